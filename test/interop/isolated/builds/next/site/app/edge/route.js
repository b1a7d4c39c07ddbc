import { seen } from '../../seen';

export const runtime = 'edge';

export function GET() {
  return new Response(seen);
}
