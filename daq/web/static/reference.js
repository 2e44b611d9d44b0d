// The OpenAPI document, to read.
import { get } from "./api.js";
import { fill, h, paced, panel, table } from "./dom.js";

const withCode = (text = "") => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

function takes({ parameters = [], requestBody }, schemas) {
  const body = schemas[requestBody?.content["application/json"].schema.$ref.split("/").at(-1)];
  const fields = Object.entries(body?.properties ?? {}).map(([name, { description }]) => ({
    name,
    description,
    required: body.required.includes(name),
  }));
  return [...parameters.filter((one) => one.in === "query"), ...fields].map(
    ({ name, description, required }) =>
      h("div", h("code", name), h("span.hint", required ? " required. " : " ", withCode(description))),
  );
}

export function referenceView() {
  const element = h(".page.reference");
  const load = paced(async () => {
    const { info, paths, components } = await get("/openapi.json");
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, about]) => ({ path, method, ...about })),
    );
    const row = (route) => [
      h("code", `${route.method.toUpperCase()} ${route.path}`),
      withCode(route.description),
      takes(route, components.schemas),
    ];
    fill(
      element,
      panel(
        `HTTP API ${info.version}`,
        h("p", `${info.description} For tools: `, h("a", { href: "/openapi.json" }, "openapi.json")),
      ),
      [...new Set(routes.map(({ tags }) => tags[0]))].map((tag) =>
        panel(tag, table(["Route", "Does", "Takes"], routes.filter(({ tags }) => tags[0] === tag).map(row))),
      ),
    );
  }, 1000);
  return { element, update: () => load("once") };
}
