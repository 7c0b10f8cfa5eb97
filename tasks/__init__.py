"""The Prefect tasks, one file a stage: each loads, calls and stores."""
