import withDotsops from 'dotsops/next';

export default withDotsops({
  // Nothing to do with dotsops: it keeps a build from checking for a newer Next.
  experimental: { agentUpgrade: false },
});
