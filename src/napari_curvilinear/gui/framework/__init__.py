"""What every widget is built from: its source, settings, jobs and result layers."""
