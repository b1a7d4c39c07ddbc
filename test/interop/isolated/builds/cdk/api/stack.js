import { App, Stack } from 'aws-cdk-lib';
import { Runtime } from 'aws-cdk-lib/aws-lambda';
import { NodejsFunction } from 'aws-cdk-lib/aws-lambda-nodejs';

const app = new App({ outdir: 'cdk.out', analyticsReporting: false });

new NodejsFunction(new Stack(app, 'Staging'), 'Api', {
  entry: 'handler.js',
  runtime: Runtime.NODEJS_22_X,
  bundling: { loader: { '.env': 'text' } },
  environment: { DOTSOPS_ENV: 'staging' },
});

app.synth();
