"""Where the cables run: the shapes that users choose, and the routes through them."""
