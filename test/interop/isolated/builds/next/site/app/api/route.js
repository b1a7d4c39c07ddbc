import { seen } from '../../seen';

export function GET() {
  const instrumentation = globalThis.seenByInstrumentation;
  return Response.json({ seen, instrumentation, now: process.env.DB, key: 'SOPS_AGE_KEY' in process.env });
}
