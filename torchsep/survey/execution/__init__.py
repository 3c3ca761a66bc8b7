"""What every job runs on: journal, workspace, workers and summary."""
