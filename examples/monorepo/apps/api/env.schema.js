import { z } from 'zod';

export default z.looseObject({
  DATABASE_URL: z.url(),
  PAYMENT_KEY: z.string().startsWith('pay_', 'must be a key of the payment service'),
});
