"""The life of a run, from its sources to its sealed manifest. Nothing here needs Prefect."""
