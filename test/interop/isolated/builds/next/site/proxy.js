import { seen } from './seen';

export const config = { matcher: '/proxied' };

export function proxy() {
  return new Response(seen);
}
