"""Directions from received powers alone: noncoherent compressive beam alignment.

`gains` tabulates what each beam receives from each direction, `readings` says how far a reading may be from that,
`search` weighs the sets of paths that could explain them, and `align` sums those up.
"""
