"""From a user's site to a drop: where the APs and UEs stand, and what lies between them."""
