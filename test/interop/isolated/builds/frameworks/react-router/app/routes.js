import { index, route } from '@react-router/dev/routes';

export default [index('seen.js'), route('static.txt', 'static.js')];
