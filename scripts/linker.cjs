// This is the end of core.js. It finds for each chunk the modules that other chunks hold.
const modules = {};
const chunks = {};
const loading = [];

/** A module's exports. Its chunk is loaded when one of `functions` is first called, or another export is first read. */
function link(chunk, file, functions = []) {
  if (modules[chunk]) return modules[chunk][file];
  const exported = (name) => (modules[chunk] ?? load(chunk))[file][name];
  const get = (_, name, importer) => {
    if (name === '__esModule') return true;
    if (!modules[chunk] && functions.includes(name)) return (...args) => exported(name)(...args);
    // From now on it is a plain property, which a hot loop needs.
    return Object.defineProperty(importer, name, { value: exported(name) })[name];
  };
  // As a prototype, it survives the copy that esbuild makes for `import * as`.
  return Object.create(new Proxy({}, { get }));
}

function load(chunk) {
  if (loading.includes(chunk)) throw new Error(`these chunks need each other as they load: ${loading.join(', ')}`);
  if (!chunks[chunk]) throw new Error(`dotsops needs ${chunk}.js, which this entry leaves out`);
  loading.push(chunk);
  try {
    modules[chunk] = chunks[chunk]()(link);
  } finally {
    loading.pop();
  }
  return modules[chunk];
}

/** An entry brings the chunks that it may need, so that a bundler takes no others, and no chunk requires another. */
module.exports = (chunksOfEntry) => {
  Object.assign(chunks, chunksOfEntry, { core: () => core });
  if (!modules.core) load('core');
  return link;
};
