"""Using the admin as staff do."""

from html import unescape

from office.links import url_of


def page(client, url, data=None):
    response = client.get(url) if data is None else client.post(url, data, follow=True)
    assert response.status_code == 200, url
    return response.content.decode()


def do(client, row, operation, **data):
    return unescape(page(client, url_of(row).removesuffix("change/") + f"do/{operation}/", data))
