"""Why a first connection failed, as a message that says which settings to check."""

import re
from collections.abc import Iterable, Mapping

from confluent_kafka import KafkaError

from netshift.config.kafka import KafkaConfig
from netshift.errors import ConfigError

_SIGN_IN_ERRORS = (KafkaError._AUTHENTICATION, KafkaError.SASL_AUTHENTICATION_FAILED)
# The alerts with which a broker answers a client that shows no certificate, or one that it does not trust.
_CERTIFICATE_REFUSED = re.compile(
    r"alert (certificate (required|unknown|expired)|bad certificate|unknown ca)"
)


def check_sign_in(properties: Mapping[str, str]) -> None:
    """Refuse what cannot work. Without a source of tokens the client would wait for one in silence."""
    if not properties.get("security.protocol", "").lower().startswith("sasl"):
        return
    mechanism = properties.get("sasl.mechanism") or properties.get("sasl.mechanisms")
    if mechanism == "AWS_MSK_IAM":
        raise ConfigError(
            "kafka.client: netshift cannot sign in with MSK's IAM: use SCRAM or a client certificate"
        )
    has_source = (
        properties.get("sasl.oauthbearer.method", "").lower() == "oidc"
        or properties.get("enable.sasl.oauthbearer.unsecure.jwt", "").lower() in ("true", "t", "1")
        or "plugin.library.paths" in properties
    )
    if mechanism == "OAUTHBEARER" and not has_source:
        raise ConfigError(
            "kafka.client: OAUTHBEARER has no source of tokens: set sasl.oauthbearer.method to oidc, with "
            "sasl.oauthbearer.token.endpoint.url, .client.id and .client.secret"
        )


def is_lasting(error: KafkaError) -> bool:
    """Whether trying again is pointless."""
    text = error.str()
    return (
        error.code() in _SIGN_IN_ERRORS
        or "certificate verify failed" in text
        or _is_about_our_certificate(text)
    )


def explain(config: KafkaConfig, errors: Iterable[KafkaError]) -> str:
    """The text may hold secrets."""
    where = f"Kafka at {config.bootstrap_servers}"
    telling = [error for error in errors if error.code() != KafkaError._ALL_BROKERS_DOWN]
    cause = max(reversed(telling), key=is_lasting, default=None)
    code = None if cause is None else cause.code()
    detail = "no answer" if cause is None else re.sub(r" \(after \d+ms in state.*", "", cause.str())
    if "Failed to acquire SASL OAUTHBEARER token" in detail:
        what = f"cannot get a token for {where}"
        check = "sasl.oauthbearer.token.endpoint.url, .client.id and .client.secret"
    elif code in _SIGN_IN_ERRORS:
        what, check = f"{where} refused the sign-in", "sasl.username, sasl.password and sasl.mechanism"
    elif _is_about_our_certificate(detail):
        what = f"{where} wants a client certificate that it trusts"
        check = "ssl.certificate.location and ssl.key.location"
    elif code == KafkaError._SSL:
        what, check = f"TLS with {where} failed", "security.protocol, ssl.ca.location and the host's name"
    else:
        what = f"cannot reach {where} within {config.timeout_seconds:g} s"
        check = "that the broker runs, --bootstrap-servers, and security.protocol in [kafka.client]"
    return f"{what}: check {check} ({detail})"


def _is_about_our_certificate(text: str) -> bool:
    return _CERTIFICATE_REFUSED.search(text) is not None
