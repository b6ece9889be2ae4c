// Prints the queries that Grafana would send for a dashboard, by running its own Prometheus data source.
//
// Usage: node --experimental-vm-modules grafana_queries.js PACKAGE DASHBOARD NAME=VALUE...
// PACKAGE is the unpacked @grafana/prometheus. What it imports from the rest of Grafana is stubbed here.

const { readFileSync } = require("node:fs");
const vm = require("node:vm");

const [packageFolder, dashboardFile, ...assignments] = process.argv.slice(2);
const dashboard = JSON.parse(readFileSync(dashboardFile, "utf8"));
const values = Object.fromEntries(assignments.map((assignment) => assignment.split("=")));
const sentByAnnotations = [];

const templateSrv = {
  replace: (text, _scoped, format) =>
    text?.replace(/\$(\w+)|\$\{(\w+):raw\}/g, (whole, name, raw) => {
      if (raw) return values[raw];
      const variable = dashboard.templating.list.find((candidate) => candidate.name === name);
      return variable ? format(values[name], variable) : whole;
    }),
};

function fetch(request) {
  sentByAnnotations.push(...request.data.queries);
  return { pipe() {} };
}

const stubs = {
  config: { featureToggles: {} },
  getBackendSrv: () => ({ fetch }),
  DataSourceWithBackend: class {
    getRef() {}
    getRequestHeaders() {}
  },
};

async function loadDataSource() {
  const source = readFileSync(`${packageFolder}/dist/esm/datasource.mjs`, "utf8");
  const imported = ["default", ...new Set(source.match(/^import .* from/gm).join(" ").match(/\w+/g))];
  function nothing() {}
  const module = new vm.SourceTextModule(source);
  await module.link(
    () =>
      new vm.SyntheticModule(imported, function () {
        for (const name of imported) this.setExport(name, stubs[name] ?? nothing);
      }),
  );
  await module.evaluate();
  // No scrape interval is set, as in a data source that a user has added.
  return new module.namespace.PrometheusDatasource({ jsonData: {} }, templateSrv);
}

async function main() {
  const dataSource = await loadDataSource();
  for (const annotation of dashboard.annotations.list) {
    await dataSource.annotationQuery({ annotation, range: {} });
  }
  const annotations = sentByAnnotations.map(({ expr, interval }) => ({ expr, step: interval }));
  const panels = dashboard.panels.flatMap((panel) =>
    panel.targets.map((target) => ({
      expr: dataSource.applyTemplateVariables(target, {}).expr,
      step: target.instant ? null : (panel.interval ?? dataSource.interval),
    })),
  );
  const variables = dashboard.templating.list
    .filter((variable) => variable.type === "query")
    .map((variable) => ({ expr: dataSource.interpolateString(variable.query).match(/^label_values\((.*),/)[1] }));
  console.log(JSON.stringify({ annotations, panels, variables }));
}

main();
