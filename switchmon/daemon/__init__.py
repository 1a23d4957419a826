"""The service: configuration, MQTT, the store, metrics, HTTP and systemd."""
