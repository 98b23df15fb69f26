"""Pictures of networks and outbreaks, drawn from plain arrays."""
