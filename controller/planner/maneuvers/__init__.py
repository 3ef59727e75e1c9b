"""Planning orbit maneuvers: ideal impulses first, and then passes that an engine can fly."""
