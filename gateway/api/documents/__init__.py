"""The API described: OpenAPI, AsyncAPI, and the page that shows them."""
