"""The OData Web API. A request goes from `routes` to `entities`, `actions` or `media`."""
