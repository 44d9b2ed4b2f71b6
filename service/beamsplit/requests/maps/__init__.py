"""The pictures of a channel as arrays, for `include_maps`. The page and the plots only colour them in."""
