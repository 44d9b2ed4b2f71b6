"""How far an explanation can be trusted: the channel to report, its predicted error, and doubts about its paths."""
