"""What is alike over Kafka and HTTP: how long a call waits, and how an answer is read."""

from pydantic import TypeAdapter

from assort_stream.messages.sessions import Answer

DEFAULT_TIMEOUT = 5.0
answer_of = TypeAdapter(Answer).validate_python
