"""How answers are judged, and what is concluded from that."""
