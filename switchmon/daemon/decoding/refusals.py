"""Why a message cannot be used. The reasons are public; docs/topics.md explains them."""

REASONS = (
    "not_json",
    "not_finite",
    "empty",
    "too_large",
    "too_deep",
    "invalid",
    "no_model",
    "bad_switch",
    "too_many_switches",
    "wrong_length",
    "gap",
    "retained",
    "unexpected_topic",
    "unknown_switch",
    "unknown_throw",
    "unknown_action",
    "needs_force",
    "expired",
    "internal",
)
_DETAIL_LENGTH = 300


class Refusal(Exception):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail[:_DETAIL_LENGTH].encode(errors="backslashreplace").decode()
