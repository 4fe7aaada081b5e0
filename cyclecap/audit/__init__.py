"""Questions about stored runs: replay, differences, their causes, and lineage. Nothing here needs Prefect."""
