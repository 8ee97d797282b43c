"""Log formats and metrics. Every folder may use these, so they use no other."""
