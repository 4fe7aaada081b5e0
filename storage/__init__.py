"""Parquet artifacts, table schemas, run manifests and lineage. Knows no finance."""
