"""From files to a labelled cube, and from that cube to the numbers the engine sees."""
