"""One broker set up as a managed service is: TLS, every login, ACLs, and limits of its own."""

import shutil
import subprocess
from pathlib import Path

from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from assort_stream.local.servers import HOST
from tests.support.apache_kafka import class_path
from tests.support.servers import missing

PASSWORD, WRONG = "right-s3cret", "wrong-s3cret"
_SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")
_MODULES, _LISTENER = "org.apache.kafka.common.security", "listener.name.sasl_ssl"


def managed_options(certificate, folder):
    """For `own_broker`. The user `limited` has only what it is granted; the others have all."""
    if not (shutil.which("javac") and shutil.which("mvn")):
        missing("this test needs javac and mvn")
    policy = Path(__file__).with_name("RefusingPolicy.java")
    quick = "-J-XX:TieredStopAtLevel=1"
    subprocess.run(["javac", quick, "-cp", class_path(), "-d", folder, policy], check=True)
    logins = {
        "plain": "plain.PlainLoginModule required "
        f'user_shop="{PASSWORD}" user_limited="{PASSWORD}"',
        **{mechanism.lower(): "scram.ScramLoginModule required" for mechanism in _SCRAM},
        "oauthbearer": "oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka"',
    }
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificate.with_name("both.pem"),
        "sasl.enabled.mechanisms": ",".join(logins).upper(),
        **{f"{_LISTENER}.{m}.sasl.jaas.config": f"{_MODULES}.{how};" for m, how in logins.items()},
        f"{_LISTENER}.oauthbearer.connections.max.reauth.ms": 3_600_000,  # ends with the token
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:shop",
        "create.topic.policy.class.name": "RefusingPolicy",
        "socket.request.max.bytes": 1_046_528,  # it hangs up above this, as Event Hubs does
    }
    return {
        "secure": ["SSL", "SASL_SSL"],
        "properties": properties,
        "format_options": [f"--add-scram={m}=[name=shop,password={PASSWORD}]" for m in _SCRAM],
        "classes": folder,
    }


def login(broker, certificate, protocol="SASL_SSL", mechanism="PLAIN", **more):
    """Settings, by their names in lower case."""
    return {
        "kafka_bootstrap": f"{HOST}:{broker.ports[protocol]}",
        "kafka_security_protocol": protocol,
        "kafka_sasl_mechanism": mechanism,
        "kafka_username": "shop",
        "kafka_password": PASSWORD,
        "kafka_ca_file": str(certificate),
    } | more


def variables(settings):
    return {f"ASSORT_{name.upper()}": value for name, value in settings.items()}


def grant(shop, operation, kind, name):
    """To `limited`. A name that ends in * is a prefix."""
    match = ACLResourcePatternType.PREFIXED if name[-1] == "*" else ACLResourcePatternType.LITERAL
    resource = ResourcePattern(ResourceType[kind], name.rstrip("*"), match)
    acl = ACL("User:limited", "*", ACLOperation[operation], ACLPermissionType.ALLOW, resource)
    assert not shop.admin.create_acls([acl])["failed"]
