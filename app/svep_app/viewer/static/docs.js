// Starts Swagger UI. Its validator badge is off because it would call a public server.

window.SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", deepLinking: true, validatorUrl: null });
