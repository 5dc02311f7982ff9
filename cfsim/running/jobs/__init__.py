"""Jobs, the units of work. A job simulates one drop, and gives the same result on any worker."""
