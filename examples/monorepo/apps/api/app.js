const { host, pathname } = new URL(process.env.DATABASE_URL);
const mode = process.env.PAYMENT_KEY.startsWith('pay_live') ? 'live' : 'trial';
console.log(`api: ${host}${pathname}, ${mode} payments`);
