AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A bot, which is the BotFunction of a chathooks stack.

Parameters:
  # Set it in samconfig.toml, and both stacks get it. The bot has all but its last 15 seconds.
  BotTimeout:
    Type: Number
    Default: 60

Resources:
  Bot:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: my-bot
      CodeUri: src
      Runtime: python3.13
      Handler: bot.handler
      Timeout: !Ref BotTimeout
