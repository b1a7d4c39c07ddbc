import { seen } from '../seen';

export const dynamic = 'force-dynamic';

export default function Page() {
  return <p>{seen}</p>;
}
