from base64 import b64encode

from pydantic import SecretStr

from assort_stream.local.servers import HOST

TOKEN = "open:sesame"


def basic(password):
    return "Basic " + b64encode(f"anyone:{password}".encode()).decode()


def test_only_its_own_host_names_are_served(open_unconnected):
    console = open_unconnected(names=["Console.Shop.test"])
    own = ["localhost", f"LOCALHOST:{console.port}", "[::1]:80", HOST, "console.shop.test:443"]
    foreign = ["other.test", "localhost.other.test", f"{HOST}.other.test", "a@localhost", ""]
    statuses = {host: console.get("/console.css", Host=host)[0] for host in own + foreign}
    assert statuses == dict.fromkeys(own, 200) | dict.fromkeys(foreign, 403)


def test_the_token_is_a_password_or_a_bearer_token(open_unconnected):
    console = open_unconnected(token=SecretStr(TOKEN))
    for right in (basic(TOKEN), f"Bearer {TOKEN}"):
        assert console.get("/console.css", Authorization=right)[0] == 200
        assert console.get("/console.css", Authorization=right, Host="other.test")[0] == 403
    for wrong in ("", TOKEN, basic(""), basic(TOKEN[:-1]), "Basic é", "Basic a", "Bearer é"):
        status, headers, _ = console.get("/", Authorization=wrong)
        assert (status, headers["WWW-Authenticate"].split()[0]) == (401, "Basic")
    assert console.get(f"/?token={TOKEN}")[0] == 401


def test_it_is_read_only_and_allows_no_script(open_unconnected):
    console = open_unconnected()
    assert {console.get("/try", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    status, headers, _ = console.get("/static/console.css")
    policy = headers["Content-Security-Policy"]
    assert (status, policy.split(";")[0]) == (404, "default-src 'none'")
    assert "script" not in policy
    assert "unsafe" not in policy
