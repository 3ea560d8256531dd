"""The default method, the published methods, and their results."""
