"""From due dates to a list of jobs that fits the closures and a budget."""
