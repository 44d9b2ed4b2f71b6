"""Naming a misdescribed capture: other readings of it are screened cheaply, and the best few are fitted."""
