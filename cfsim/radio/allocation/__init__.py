"""Who gets which pilot and how much power, and the closed forms that those rules go by."""
