"""Which task feeds which, schedules and triggers, and the life of the embedded server."""
