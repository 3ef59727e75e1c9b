"""The truth that the controller is judged against. It shares no maths with the controller."""
