"""Questions put to a stored run. Nothing here records a run, or loads Prefect."""
