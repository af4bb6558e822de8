"""Who is due when: the next inspection from one level, and the plan for a fleet."""
