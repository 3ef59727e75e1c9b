"""Outside flight software: a user's own program, Python class or board, in our controller's place."""
