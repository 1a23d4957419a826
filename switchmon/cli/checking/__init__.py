"""What `check` does beyond reading files: a configuration goes in, and findings with their remedies come out.

`reaching` tries the way to the broker, `rights` what it allows, and `listening` what arrives. `messages` shows how a
message would be read. They connect under client ids of their own, so a running daemon's session is left alone.
"""
