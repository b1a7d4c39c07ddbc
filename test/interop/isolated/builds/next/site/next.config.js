import withDotsops from 'dotsops/next';

export default withDotsops({
  output: process.env.OUTPUT,
  // The tests' packages are installed in the folder above.
  outputFileTracingRoot: `${import.meta.dirname}/..`,
  experimental: { agentUpgrade: false, cpus: 1 },
  headers: async () => [
    { source: '/api', headers: [{ key: 'x-config', value: String(process.env[process.env.IN_HEADER ?? 'DB']) }] },
  ],
});
