"""What the flows share: steps and downloads as Prefect tasks, and where those run."""
