"""Whether Avro values can be read, where a Schema Registry is configured."""

from collections.abc import Iterator

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding
from assort_stream.errors import Unavailable
from assort_stream.transport.registry import Registry, decoder_for


def schema_registry_if_set(deployment: Deployment) -> Iterator[Finding]:
    settings = deployment.settings
    if settings.schema_registry_url is None:
        return
    try:
        decoder_for(settings)
    except Unavailable as error:
        yield Finding("error", "avro-missing", str(error), "Install the avro extra.")
    try:
        Registry(settings).check()
    except Unavailable as error:
        yield Finding(
            "error",
            "registry-unreachable",
            f"{error}, so no Avro value can be read",
            "Check that it runs, ASSORT_SCHEMA_REGISTRY_URL and ASSORT_SCHEMA_REGISTRY_CA_FILE.",
        )
