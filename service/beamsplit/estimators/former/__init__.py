"""The machinery of `gridless` and `auto`: a channel as discrete paths and a diffuse part."""
