"""The limits on input. Each lies far above real use, and docs/reference/messages.md lists them."""

MAX_NUMBER = 1e100  # a price, a weight or v0; products and sums of these cannot overflow
MAX_ID_LENGTH = 1_024
MAX_ITEMS = 10_000  # in an assortment, a reference or any list of a session
MAX_LIST_LENGTH = 2 * MAX_ITEMS  # of any list, in a field that is ignored too
MAX_ARMS = 100  # of a split
MAX_DEPTH = 32
MAX_MESSAGE_BYTES = 1 << 20
MAX_RECORD_BYTES = 64 << 20  # a Redis record
MAX_RELATED_BYTES = 64 << 10  # an item's Redis record, of which one batch reads thousands
MAX_RELATED_ITEMS = 50  # only the newest so many of `cart`, and of `viewed`, raise weights
