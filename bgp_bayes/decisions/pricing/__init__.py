"""What a policy costs in the long run."""
