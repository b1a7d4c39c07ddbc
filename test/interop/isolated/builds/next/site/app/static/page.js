import { seen } from '../../seen';

export default function Page() {
  return <p>{process.env.LEAK ? process.env.TOKEN : seen}</p>;
}
