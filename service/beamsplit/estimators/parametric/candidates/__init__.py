"""The candidate explanations of a capture, and the one loop that compares them.

A candidate is a function of the best `Explanation` so far. It runs a cheap test, and if that finds a sign, it fits and
returns a rival. To add one, write its file and name it in `pipeline.CANDIDATES`.
"""
