import { expect, test } from 'vitest';
import { deployed, installed, located } from '../../runtimes/support/project';
import { freePort, serve } from '../../runtimes/support/server';

const example = installed('examples/worker');

test.each([
  ['staging', 'staging.example.com'],
  ['', 'db.example.com'],
])(
  'examples/worker, built by wrangler with --env "%s", runs in workerd with no Node compatibility',
  async (name, database) => {
    // wrangler needs Node 22.
    const wrangler = [located('node22'), 'node_modules/.bin/wrangler'];
    const { output } = example.succeed([...wrangler, 'deploy', '--env', name, '--dry-run', '--outdir', 'dist'], {
      SOPS_AGE_KEY: undefined,
    });
    expect(output).not.toMatch(/warning/i);

    const worker = deployed(example, { dist: '.' });
    const bundle = worker.read('worker.js');
    expect(bundle).not.toMatch(/(?:from|import|require)\s*\(?["']node:/);
    const texts = [...bundle.matchAll(/from "\.\/([^"]*\.env)"/g)].map(
      ([, file]) => `(name = "${file}", text = embed "${file}")`,
    );
    // Wrangler lists the variables that it would deploy.
    const [, environment] = /env\.DOTSOPS_ENV \("(\w+)"\)/.exec(output) ?? [];
    const port = await freePort();
    worker.write(
      'config.capnp',
      `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
      services = [(name = "main", worker = (
        compatibilityDate = "${JSON.parse(example.read('wrangler.json')).compatibility_date}",
        modules = [(name = "worker.js", esModule = embed "worker.js"), ${texts.join()}],
        bindings = [(name = "SOPS_AGE_KEY", fromEnvironment = "SOPS_AGE_KEY"), (name = "DOTSOPS_ENV", text = "${environment}")]))]);`,
    );
    const { url } = await serve(worker, port, [example.at('node_modules/.bin/workerd'), 'serve', 'config.capnp']);
    expect(await (await fetch(url)).json()).toEqual({ database });
  },
);
