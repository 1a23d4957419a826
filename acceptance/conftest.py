from tests.conftest import broker, daemon, healthy_model, model, model_path, peer

__all__ = ["broker", "daemon", "healthy_model", "model", "model_path", "peer"]
