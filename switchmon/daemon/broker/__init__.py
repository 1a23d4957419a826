"""The side that faces the MQTT broker."""
