"""Framing, Varlink's rules, and messages that are wrong."""

import gzip
import socket

import pytest

from harness import SOURCE, b64, encode_call, wait_until
from server_helpers import MIB, paused

SET = b'{"method":"io.kvd.Store.Set","parameters":{"key":"k",%s}}'


def test_malformed_messages_are_refused_and_the_connection_goes_on(client):
    for message in [b"", b"nonsense", b"[]", b"{", b"{} {}", SET % b'"value":"a","value":"b"',
                    SET % b"'value':'a'",
                    SET % b'"value":"\xff"', SET % b'"value":"\\ud800"', SET % b'"value":"a\\u0000b"',
                    SET % b'"value":"a\nb"', SET % b'"value":"a","tag":01', SET % b'"value":"a","tag":NaN',
                    SET % b'"value":"a","if_version":18446744073709551616']:
        client.send_raw(message + b"\0")
        error, details = client.refusal()
        assert error == "InvalidRequest" and "at byte" in details["reason"], message
    assert client.stats()["revision"] == 0


def test_wrong_parameters_are_named(client):
    for method, parameters, name in [
            ("Get", {}, "key"), ("Get", {"key": None}, "key"), ("Get", {"key": 1}, "key"),
            ("Get", {"key": "k", "typ": "u8"}, "typ"), ("Get", {"key": "k", "typ": None}, "typ"),
            ("Get", {"key": "k", "tag": 1}, "tag"), ("Get", {"key": "k", "type": "u7"}, "type"),
            ("Set", {"key": "k"}, "value"), ("Set", {"key": "k", "value": "", "base64": ""}, "value"),
            ("Set", {"key": "k", "value": 5}, "value"), ("Set", {"key": "k", "value": "", "tag": 256}, "tag"),
            ("Set", {"key": "k", "value": "", "tag": 1.0}, "tag"),
            ("Set", {"key": "k", "value": "", "immortal": "false"}, "immortal"),
            ("Set", {"key": "k", "value": "", "if_version": -1}, "if_version"),
            ("Search", {"limit": 0}, "limit"),
            ("Search", {"filter": {"name": "k"}}, "name"), ("Search", {"filter": {"mask": 2**32}}, "mask"),
            ("Commit", {"operations": {}}, "operations"), ("FactoryReset", {"no_lock": True}, "no_lock")]:
        client.send(method, parameters)
        error, details = client.refusal()
        assert (error, details["parameter"]) == ("InvalidParameter", name)
    assert client.stats()["revision"] == 0


def test_wrong_envelopes(client):
    for flags in ({"upgrade": True}, {"id": 1}, {"more": 1}):
        client.send("Stats", **flags)
        assert client.refusal()[1]["parameter"] in flags
    assert client.error("Nothing") == ("MethodNotFound", {"method": "io.kvd.Store.Nothing"})
    assert client.error("org.example.Get") == ("InterfaceNotFound", {"interface": "org.example"})
    assert client.error("Watch") == ("ExpectedMore", {})


def test_null_means_absent(client):
    client.call("Set", key="k", value="v", base64=None, type=None, tag=None, if_version=None)
    client.send_raw(b'{"method":"io.kvd.Store.Search","parameters":null,"more":null}\0')
    assert len(client.result()["entries"]) == 1


def test_more_on_a_plain_method_gives_one_last_reply(client):
    client.send("Namespaces", more=True)
    assert client.receive() == {"parameters": {"namespaces": []}}


def test_the_service_describes_itself(client):
    info = client.call("org.varlink.service.GetInfo")
    assert (info["product"], info["interfaces"]) == ("kvd", ["io.kvd.Store", "org.varlink.service"])
    describe = "org.varlink.service.GetInterfaceDescription"
    text = (SOURCE / "include/io.kvd.Store.varlink").read_text()
    assert client.call(describe, interface="io.kvd.Store") == {"description": text}
    assert client.error(describe, interface="a.b") == ("InterfaceNotFound", {"interface": "a.b"})


def test_oneway_calls_get_no_reply_even_when_they_fail(client):
    for method, parameters in [("Set", {"key": "k", "value": "v"}), ("Get", {"key": "none"}), ("Nothing", {}),
                               ("Delete", {"key": "none"}), ("Set", {"what": 1})]:
        client.send(method, parameters, oneway=True)
    client.send("Watch", oneway=True, more=True)
    assert client.get("k") == "v"


def test_oneway_writes_are_carried_out_after_the_client_has_gone(kvd, client):
    with paused(kvd), kvd.connect() as hasty:
        hasty.send_raw(encode_call("Increment", {"key": "n"}, oneway=True) * 500)
    wait_until(lambda: client.stats()["revision"] == 500, "the writes")
    assert client.get("n") == "500"


@pytest.mark.parametrize("ending", [b"", b"\n", b"\0", b"\0\n"])
def test_a_half_close_ends_a_message(client, ending):
    client.send_raw(SET % b'"value":"v"' + ending)
    client.socket.shutdown(socket.SHUT_WR)
    assert client.result()["changed"]
    with pytest.raises(EOFError):
        client.receive()


def test_pipelined_replies_keep_their_order_and_reads_see_earlier_writes(client):
    rounds = range(200)
    client.send_raw(b"".join(encode_call("Set", {"key": "k", "value": str(i)}) + b"}\0" +
                             encode_call("Get", {"key": "k"}) for i in rounds))
    for i in rounds:
        assert client.result()["version"] == i + 1
        assert client.refusal()[0] == "InvalidRequest"
        assert client.result()["entry"]["value"] == str(i)


def test_bits_cleared_in_place_keep_their_turn_among_pipelined_writes(kvd, client):
    version = client.set("flags", b"\xff", type="bits")["version"]
    steps = [b"\x7f", b"\x3f", b"\x1f"]
    client.send_raw(b"".join(encode_call("Increment", {"key": "n"}) +
                             encode_call("Set", {"key": "flags", "base64": b64(bits)}) for bits in steps))
    for count in "123":
        assert client.result()["entry"]["value"] == count
        assert client.result() == {"version": version, "changed": True}
    client = kvd.restart().connect()
    assert (client.get("n"), client.get("flags")) == ("3", b"\x1f")


@pytest.mark.parametrize("member", [
    b'"value":"a\\u0000b"', b'"value":"\\ud800"', b'"value":"a","value":"b"', b'"value":"\xff"',
    b'"value":"a","tag":18446744073709551616', b'"value":' + b"[" * 40 + b"]" * 40,
    b'"value":"\\\\\\"},' + b"x" * 5 * MIB + b'"'], ids=lambda member: ascii(member[:30]))
def test_a_oneway_call_that_cannot_be_read_gets_no_reply(client, member):
    call = (SET % member)[1:-1]
    for message in (b'{"oneway":true,%s}', b'{%s,\n "onew\\u0061y" : true\n}'):
        client.send_raw(message % call + b"\0")
        assert client.stats()["revision"] == 0
    for message in (b'{%s,"oneway":false}', b'{"a.b":{"oneway":true},%s}',
                    b'{"a.b":",\\"oneway\\":true,",%s}'):
        client.send_raw(message % call + b"\0")
        assert client.refusal()[0] in ("InvalidRequest", "TooLarge")
    assert client.stats()["revision"] == 0


def test_the_connection_closes_if_oneway_cannot_be_told(client):
    client.send_raw(encode_call("Increment", {"key": "n"}) + b'{"method":"a.B,"oneway":true}\0' +
                    encode_call("Stats"))
    assert client.result()["entry"]["value"] == "1"
    with pytest.raises(EOFError):
        client.receive()


def test_a_vendors_member_is_ignored_but_not_among_the_parameters(client):
    client.send("Set", {"key": "k", "value": "v"}, **{"org.example": {"key": [1e99, 2**70]}, "a.b": 2**70})
    assert client.result()["changed"]
    assert client.error("Get", **{"key": "k", "org.example": {}})[1]["parameter"] == "org.example"


def test_members_come_in_any_order_and_never_twice(client):
    operations = b'{"parameters":{"operations":[{"value":"v",%s"key":"k","action":"set"}]},' \
                 b'"method":"io.kvd.Store.Commit"}\0'
    client.send_raw(operations % b'"key":"other",' + operations % b"")
    assert client.refusal()[0] == "InvalidRequest" and client.result() == {"revision": 1}


@pytest.mark.parametrize("character", ["\ufffe", "\uffff", "\ufdd0", "\ufdef", "\U0001fffe", "\U0010ffff"],
                         ids=ascii)
def test_no_reply_holds_a_noncharacter(client, character):
    client.set("k", f"a{character}")
    entry = client.entry("k")
    assert (entry["type"], entry["base64"]) == ("str", b64(f"a{character}".encode())) and "value" not in entry
    for method, parameters in [("Set", {"key": f"a{character}", "value": ""}),
                               ("Increment", {"key": character}),
                               ("Set", {"key": f"{character}/a", "value": ""}),
                               ("Append", {"namespace": character, "value": ""}),
                               ("Rename", {"key": "k", "to": character})]:
        error, details = client.error(method, **parameters)
        assert error == "InvalidValue" and character not in details["key"]
    assert client.error("Get", key=character) == ("NotFound", {"key": "default/?"})


def test_a_key_with_a_noncharacter_that_an_older_release_stored_stays_usable(start_kvd, folder):
    image = folder / "old.img"
    packed = SOURCE / "tests/server/released/noncharacter-key.img.gz"
    image.write_bytes(gzip.decompress(packed.read_bytes()))
    client = start_kvd(image=image).connect()
    assert client.keys() == ["a/\uffff"] and client.get("a/\uffff") == "1"
    client.set("a/\uffff", 2)
    client.call("Increment", key="a/\uffff")
    client.call("Rename", key="a/\uffff", to="a/plain")
    assert client.keys() == ["a/plain"] and client.get("a/plain") == "3"
