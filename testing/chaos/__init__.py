"""The chaos run that `scripts/chaos` starts. `run.py` has its outline."""
