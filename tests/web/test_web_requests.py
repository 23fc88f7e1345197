"""A request is understood whole, or it is refused and nothing is written."""

import pytest
from harness import bearer
from made_up import DIVIDEND, EX, LDT, TRADES, action, trade

JSON, FORM = "application/json", "application/x-www-form-urlencoded"
MULTIPART = "multipart/form-data; boundary=x"
DRY_RUN_PART = '--x\r\nContent-Disposition: form-data; name="dry_run"\r\n\r\ntrue'


@pytest.fixture
def post(serve, house):
    client = serve(house.db, writable=True)

    def post(user, path, headers=(), **request):
        return client.post(
            f"/api/{path}", headers={"Authorization": f"Bearer {house.tokens[user]}", **dict(headers)}, **request
        )

    post.client = client
    return post


def test_a_dry_run_that_is_sent_wrongly_is_refused_and_never_booked(post, house):
    house.operator.load(DIVIDEND, propose=True)
    head = house.auditor.head
    for user, path in (("approver", "proposals/1/approve"), ("operator", "process")):
        for query, media_type, body, code in (
            ("", FORM, '{"dry_run":true}', "unknown_argument"),  # what curl -d sends
            ("", FORM, "dry_run", "invalid_argument"),
            ("", FORM, "dry_run=", "invalid_argument"),
            ("", FORM, "dry_run=maybe", "invalid_argument"),
            ("", FORM, "dry_run=true&dry_run=false", "repeated_argument"),
            ("", FORM, "dry-run=", "unknown_argument"),
            ("?dry_run=true", JSON, "{}", "malformed_request"),
            ("?propose=true", FORM, "", "malformed_request"),
            ("", JSON, '{"dry_run": true, "dry_run": false}', "repeated_argument"),
            ("", JSON, '{"dry_run": null}', "invalid_argument"),
            ("", JSON, '{"dry_run": "true"}', "invalid_argument"),
            ("", JSON, '{"dryRun": null}', "unknown_argument"),
            ("", "text/plain", "dry_run=true", "malformed_request"),
            ("", MULTIPART, DRY_RUN_PART, "malformed_request"),
            ("", MULTIPART, f"--x--\r\n{DRY_RUN_PART}\r\n--x--", "malformed_request"),
            ("", MULTIPART, "--x\r\nno heading\r\n\r\ntrue\r\n--x--", "malformed_request"),
            ("", "multipart/form-data", f"{DRY_RUN_PART}\r\n--x--", "malformed_request"),
            ("", MULTIPART, DRY_RUN_PART.replace('run"', 'run"; filename="a"') + "\r\n--x--", "invalid_argument"),
        ):
            answer = post(user, path + query, {"Content-Type": media_type}, content=body)
            assert (answer.status_code, answer.json()["faults"][0]["code"]) == (400, code), (path, body)
        assert post(user, path, {"Content-Type": MULTIPART}, content=f"{DRY_RUN_PART}\r\n--x--\r\n").json()["dry_run"]
    assert post("approver", "proposals/1/approve", json={"id": 2}).json()["faults"][0]["code"] == "repeated_argument"
    assert house.auditor.head == head


def test_fifty_files_and_a_layout_are_taken_and_one_more_is_refused(post):
    files = [("files", (f"{n}.csv", TRADES.replace("quantity", "Lots") + trade("A1", 1, date=EX))) for n in range(51)]
    layout = ("layout", ("layout.toml", '[column]\nquantity = "Lots"\n'))
    (fault,) = post("operator", "import", files=[*files, layout]).json()["faults"]
    assert (fault["code"], fault["fields"]) == ("request_too_large", {"limit": 50})
    assert post("operator", "import", files=[*files[:50], layout]).json()["appended"]["trade_recorded"] == 50


def test_a_remedy_comes_as_data_that_can_be_sent_back(post):
    row = {"ref": "T", "date": "04/03/2020", "account": "A1", "contract": "ABCQ", "quantity": 1, "price": 10}
    remedies = post("operator", "import", json={"rows": [row]}).json()["faults"][0]["remedies"]
    (day_first,) = (each for each in remedies if each["arguments"] == {"hints": {"date_order": "dmy"}})
    assert post("operator", "import", json={"rows": [row], **day_first["arguments"]}).json()["appended"]
    assert post("operator", "import", json={"rows": [row], "hints": {"layout": "/etc/hosts"}}).status_code == 400


def test_an_uploads_folder_can_be_a_column(post, house):
    text = f"ref,date,account,contract,quantity,price\nS1,{EX},A1,ABCQ,4,10\n"
    assert post("operator", "import", files={"files": ("day/side=sell/part.csv", text)}).status_code == 200
    assert house.auditor.position("A1", as_of=EX) == 100 - 4


def test_a_reader_reconciles_an_upload_and_verifies_on_a_server_that_takes_no_writes(serve, house):
    client, headers = serve(house.db), bearer(house.tokens["auditor"])
    upload = {"file": ("theirs.csv", "account,contract,quantity\nA1,ABCQ,97\n")}
    answer = client.post("/api/reconcile", data={"as_of": LDT, "member": "A"}, files=upload, headers=headers)
    assert [(row["account"], row["difference"]) for row in answer.json()["rows"]] == [("A1", 3)]
    assert client.post("/api/reconcile", json={"file": "/etc/hosts"}, headers=headers).status_code == 400
    assert client.get("/api/sources?file=/etc/hosts", headers=headers).status_code == 400
    assert client.get("/api/verify", headers=headers).json()["ok"] is True
    assert client.get(f"/api/verify?checkpoint=1:{'0' * 64}", headers=headers).json()["ok"] is False


def test_a_notice_is_drafted_and_calculated_by_route_and_by_form(serve, house):
    client, headers = serve(house.db), bearer(house.tokens["auditor"])
    notice = {"file": ("notice.txt", "Market notice number: 101/2025")}
    draft = client.post("/api/read-notice", files=notice, headers=headers).json()
    assert 'notice = "101/2025"' in draft["text"] and "ex_date" in draft["missing"]
    assert "101/2025" in client.post("/read-notice", files=notice, headers=headers).text

    dividend = {"file": ("action.toml", action("special_dividend; amount = 20"))}
    (fault,) = client.post("/api/calc", files=dividend, headers=headers).json()["faults"]
    assert fault["place"] == "action.toml"
    sheet = client.post("/api/calc", data={"spot": "120"}, files=dividend, headers=headers).json()
    assert any(line["working"].endswith("= 1.2") for line in sheet["lines"])
    assert "= 1.2" in client.post("/calc", data={"spot": "120"}, files=dividend, headers=headers).text


def test_users_and_the_policy_need_an_admin_and_a_second_person(post, house):
    new = {"name": "new", "role": ["operator"]}
    assert post("operator", "users", json=new).status_code == 403
    for path, body in (("users", new), ("users/auditor/remove", {}), ("policy", {"approval": False})):
        assert post("admin", path, json=body).json()["faults"][0]["code"] == "needs_approval"
    id = post("admin", "policy", json={"approval": False, "propose": True}).json()["proposal"]
    assert post("approver", f"proposals/{id}/approve").status_code == 200
    house.tokens["new"] = post("admin", "users", json=new).json()["token"]
    assert post("new", "process", json={"to": LDT}).json()["processed_to"] == LDT


def test_two_consoles_on_one_host_do_not_share_a_cookie(serve, house):
    first, second = (set(serve(house.db).get("/sign-in").cookies) for _ in range(2))
    assert first and second and not first & second
