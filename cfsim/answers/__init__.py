"""What the public functions hand back. Each joins numbers from results/ to their report/."""
