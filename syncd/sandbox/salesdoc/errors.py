"""How a request or one of its rows is turned down, in both of the server's languages."""

EMPTY_BODY = "Empty request body"
NOT_JSON = "Invalid request format. Request must be JSON"
NO_METHOD = 'Required field "method" is missing'
REQUIRED = "{} is required"
INVALID = "{} is invalid"
NOT_FOUND = "{} is not found"
SHORTAGE = "Not enough stock of {}"

_RUSSIAN = {
    EMPTY_BODY: "Пустое тело запроса",
    NOT_JSON: "Неверный формат запроса. Запрос должен быть в формате JSON",
    NO_METHOD: 'Отсутствует обязательное поле "method"',
    REQUIRED: "Не заполнено поле {}",
    INVALID: "Неверное значение поля {}",
    NOT_FOUND: "{} не найден",
    SHORTAGE: "Недостаточно товара {} на складе",
    "Agent": "Агент",
    "Client": "Клиент",
    "Order": "Заказ",
    "PriceType": "Тип цены",
    "Product": "Товар",
    "Warehouse": "Склад",
}


def translate(text: str, russian: bool) -> str:
    return _RUSSIAN.get(text, text) if russian else text


class Refusal(Exception):
    """The whole request fails and nothing is stored. Without a code, `error` is a plain string."""

    def __init__(self, code: int | None, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


class BadData(Exception):
    """Fails the row being written or, outside a batch, the request with code 400."""

    def __init__(self, template: str, subject: str) -> None:
        super().__init__(template.format(subject))
        self.causes = [(template, subject)]

    def texts(self, russian: bool) -> list[str]:
        return [translate(template, russian).format(translate(subject, russian)) for template, subject in self.causes]
