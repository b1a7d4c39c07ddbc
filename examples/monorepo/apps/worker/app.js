// The worker has no file of its own, and never gets the API's payment key.
const { host, pathname } = new URL(process.env.DATABASE_URL);
console.log(`worker: ${host}${pathname}, ${process.env.PAYMENT_KEY ? 'with' : 'no'} payments`);
