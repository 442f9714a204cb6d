"""`solve`, its labelled result, and what is read off one state: radius, texture and overlap."""
