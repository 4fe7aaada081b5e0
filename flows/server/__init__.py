"""Finding or starting a Prefect server, and running or serving the flows on it."""
