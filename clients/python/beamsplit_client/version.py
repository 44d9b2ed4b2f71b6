"""The one place that names the release. The service's build reads it too."""

__version__ = "0.3.0"
