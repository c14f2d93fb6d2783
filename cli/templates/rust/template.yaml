AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A bot in Rust, on the inbox of a chathooks stack that has EnableInbox=true.

# Set these in samconfig.toml, and `chathooks deploy` gives both stacks the same.
Parameters:
  ChathooksStack:
    Type: String
    Default: my-bot-chathooks
  BotAlsoHears:
    Type: String
    Default: teams
  BotTimeout:
    Type: Number
    Default: 60
  BotConcurrency:
    Type: Number
    Default: 3
  Economy:
    Type: String
    Default: "false"
  RetentionDays:
    Type: Number
    Default: 14

Resources:
  Bot:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
    Properties:
      CodeUri: .
      Runtime: provided.al2023
      Handler: bootstrap
      MemorySize: 256
      Timeout: !Ref BotTimeout
      Role: !GetAtt BotRole.Arn
      Environment:
        Variables:
          CHATHOOKS_TABLE: { "Fn::ImportValue": !Sub "${ChathooksStack}-BotTableName" }
          CHATHOOKS_SSM_PREFIX: { "Fn::ImportValue": !Sub "${ChathooksStack}-BotSsmPrefix" }
          CHATHOOKS_INBOX_QUEUE_URL: { "Fn::ImportValue": !Sub "${ChathooksStack}-InboxQueueUrl" }
          CHATHOOKS_NOTIFY_FUNCTION: { "Fn::ImportValue": !Sub "${ChathooksStack}-NotifyFunctionName" }
          CHATHOOKS_BOT_ALSO_HEARS: !Ref BotAlsoHears
          CHATHOOKS_RETENTION_DAYS: !Ref RetentionDays
          CHATHOOKS_ECONOMY: !Ref Economy
          CHATHOOKS_METRICS_NAMESPACE: !Sub chathooks/${ChathooksStack}
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: { "Fn::ImportValue": !Sub "${ChathooksStack}-InboxQueueArn" }
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: !Ref BotConcurrency }

  BotRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Principal: { Service: lambda.amazonaws.com }, Action: "sts:AssumeRole" }]
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole
        - "Fn::ImportValue": !Sub "${ChathooksStack}-BotPolicyArn"
