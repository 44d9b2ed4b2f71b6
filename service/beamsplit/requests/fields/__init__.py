"""Step 1, reading fields: from a file and a query string to a checked request, with its arrays still unread."""

from beamsplit.requests.fields.estimate import EstimateRequest, EstimatorOptions

__all__ = ["EstimateRequest", "EstimatorOptions"]
