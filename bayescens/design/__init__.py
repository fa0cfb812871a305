"""Planning a life test: what to expect of a plan, and the search for the best one."""
