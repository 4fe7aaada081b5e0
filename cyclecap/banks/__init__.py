"""The bank stress test (after Buncic and Melecky)."""
